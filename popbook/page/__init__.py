"""What a chapter calls: its set-up, tables, headlines and the comparison with the sources."""
