"""What each argument means. The help, the manual's reference and the flags take their text here."""
