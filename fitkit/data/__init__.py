"""Series, published measurements, file readers and the dataset catalogue. Internal."""
