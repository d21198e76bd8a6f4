"""A sweep's folder, and the plan and records in it."""
