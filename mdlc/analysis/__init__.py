"""What any solution implies: responses, moments, decompositions, simulations and welfare."""
