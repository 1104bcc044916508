"""From the text of a model to checked expressions and their derivatives. Internal."""
