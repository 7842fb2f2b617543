"""What the words of answers mean, in several languages."""
