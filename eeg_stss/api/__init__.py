"""What users call from Python: `localize` and its siblings, and the results that they return."""
