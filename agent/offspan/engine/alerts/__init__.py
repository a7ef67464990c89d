"""What people are told: grouping and wording."""
