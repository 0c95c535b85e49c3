"""All-or-nothing and Frank-Wolfe assignment, the methods of the papers."""
