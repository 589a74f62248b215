"""What series and solutions can tell: singularities, stability, collapse, proofs."""
