"""What the commands `defend`, `attack` and `audit` do with a user's own table."""
