DEFENSES: dict[str, type] = {}
