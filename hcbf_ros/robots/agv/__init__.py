"""The paper's AGV: a point mass that is commanded in acceleration."""
