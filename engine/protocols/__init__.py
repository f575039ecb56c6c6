"""What clients speak: parsing and formatting only."""
