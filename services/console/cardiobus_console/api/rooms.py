"""Rooms and their current procedure."""

from fastapi import APIRouter
from pydantic import BaseModel

from cardiobus.messages.worklist import ListRooms, Room, Rooms, SetRoom
from cardiobus_console.access import Operator, Viewer

router = APIRouter(prefix="/rooms", tags=["rooms"])


class Call(BaseModel):
    study_instance_uid: str


@router.get("")
def list_rooms(visit: Viewer) -> Rooms:
    return visit.ask(ListRooms())


@router.put("/{room}/current")
def set_room(visit: Operator, room: str, call: Call) -> Room:
    return visit.ask(SetRoom(room=room, study_instance_uid=call.study_instance_uid, by=visit.user))


@router.delete("/{room}/current")
def clear_room(visit: Operator, room: str) -> Room:
    return visit.ask(SetRoom(room=room, study_instance_uid=None, by=visit.user))
