"""A child feels its way along the walls while the parent tracks its prism, which maps glass as well as anything."""
