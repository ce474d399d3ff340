"""A module per type of equipment: its ports, named balances and KPIs."""
