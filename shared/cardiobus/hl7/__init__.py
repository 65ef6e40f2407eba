"""HL7 version 2 as text: character sets, parsing and writing. What a message means is the worklist's business."""
