"""Patients, orders and rooms, and the answers to worklist queries."""
