"""Results and certificates in the terminal, in plots and in the HTML report."""
