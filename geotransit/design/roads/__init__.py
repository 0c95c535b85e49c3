"""Road network design: which type each set of links should have (Possel et al., 2016)."""
