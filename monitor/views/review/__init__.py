"""Lets a reviewer correct a finished test's beats and marks."""
