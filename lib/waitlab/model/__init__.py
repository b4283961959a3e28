"""What a queue is: immutable, validated descriptions."""
