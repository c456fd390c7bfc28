"""Small SDF worlds, written from their parts."""

from cps_positioning.formats.worlds.world import load_world


def link(geometry, pose="0 0 0 0 0 0", parts=("collision", "visual")):
    inner = "".join(f'<{part} name="{part}"><geometry>{geometry}</geometry></{part}>' for part in parts)
    return f'<link name="link"><pose>{pose}</pose>{inner}</link>'


def box(name, size, pose, parts=("collision", "visual")):
    return f'<model name="{name}">{link(f"<box><size>{size}</size></box>", pose, parts)}</model>'


def write_world(folder, *elements, name="site"):
    file = folder / "world.sdf"
    body = "\n".join(elements)
    file.write_text(f'<sdf version="1.9" xmlns:cps="urn:cps_positioning"><world name="{name}">\n{body}</world></sdf>')
    return file


def world_of(folder, *elements):
    return load_world(write_world(folder, *elements))


WALL = box("wall", "0.2 20 2", "3.1 0 1 0 0 0")  # its near face is x = 3
