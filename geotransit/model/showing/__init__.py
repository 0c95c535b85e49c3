"""How things are shown: drawings, scales, layouts and the precision of figures."""
