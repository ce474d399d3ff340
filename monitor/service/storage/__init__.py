"""What the service keeps in its database: the record, results and findings."""
