from robustreg_builtin.attacks.bgd import BGD
from robustreg_builtin.attacks.cluster import Cluster
from robustreg_builtin.attacks.copies import Copies
from robustreg_builtin.attacks.deny import Deny
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.greedy import Greedy
from robustreg_builtin.attacks.hijack import Hijack
from robustreg_builtin.attacks.miscode import Miscode
from robustreg_builtin.attacks.mistakes import Mistakes
from robustreg_builtin.attacks.none import NoAttack
from robustreg_builtin.attacks.optp import OptP
from robustreg_builtin.attacks.slices import FalseLine, Shift, Takeover
from robustreg_builtin.attacks.statp import StatP
from robustreg_builtin.attacks.subpopulation import Subpopulation
from robustreg_builtin.attacks.valflip import ValFlip

ATTACKS: dict[str, type] = {
    "none": NoAttack,
    "bgd": BGD,
    "optp": OptP,
    "statp": StatP,
    "invflip": InvFlip,
    "bflip": BFlip,
    "flip": Flip,
    "valflip": ValFlip,
    "greedy": Greedy,
    "takeover": Takeover,
    "shift": Shift,
    "line": FalseLine,
    "cluster": Cluster,
    "mistakes": Mistakes,
    "deny": Deny,
    "miscode": Miscode,
    "copies": Copies,
    "subpopulation": Subpopulation,
    "hijack": Hijack,
}
