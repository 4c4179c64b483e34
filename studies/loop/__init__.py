"""The scenario, the closed loop that it describes, and what a study gives back."""
