"""What every package needs: errors, words, files, memory and array types."""
