"""Routes that trips take, and the flows that follow."""
