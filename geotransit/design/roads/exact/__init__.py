"""The least time on the road within a budget, proven by branch and bound."""
