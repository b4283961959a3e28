"""What a chapter needs besides the mathematics: claims, quoted numbers, style and data."""
