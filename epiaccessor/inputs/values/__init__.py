"""What single values say, whatever their dtype: a word, a number, or a code for missing."""
