"""From what people typed during a test to marks."""
