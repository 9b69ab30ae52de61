"""What every part needs, and all that propopt borrows: errors, units, files and executors."""
