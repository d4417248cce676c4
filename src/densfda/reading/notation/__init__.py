"""How numbers, class labels and headings are written, whatever table they are in."""
