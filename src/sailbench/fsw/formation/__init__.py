"""The formation law: an observer, a sliding-mode command with a fuzzy term, and its allocation."""
