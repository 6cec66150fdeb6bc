"""Drawing a result: what all its views share, then `report` and `viewer`. Only the viewer needs Qt."""
