"""The plant file as it is written: its text, its lines and its dated changes."""
