"""Finding beats and pulses, and judging them."""
