ATTACKS: dict[str, type] = {}
