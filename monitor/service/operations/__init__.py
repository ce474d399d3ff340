"""How the service itself is doing: its health, its log and its watchdog."""
