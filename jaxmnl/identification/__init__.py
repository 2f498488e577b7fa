"""Finding the assortment that earns most, with a guarantee, from as few customers as possible."""
