"""A module per equipment type: its ports, named balances and KPIs."""
