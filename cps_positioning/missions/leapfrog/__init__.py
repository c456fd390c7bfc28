"""A team that crosses a map by cooperative positioning: the parent and the children take turns to move."""
