"""From a page to text, HTML or an image. Internal."""
