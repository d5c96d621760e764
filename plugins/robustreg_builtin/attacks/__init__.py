from robustreg_builtin.attacks.bgd import BGD
from robustreg_builtin.attacks.flip import Flip
from robustreg_builtin.attacks.flipping import BFlip, InvFlip
from robustreg_builtin.attacks.hijack import Hijack
from robustreg_builtin.attacks.none import NoAttack
from robustreg_builtin.attacks.optp import OptP
from robustreg_builtin.attacks.statp import StatP

ATTACKS: dict[str, type] = {
    "none": NoAttack,
    "bgd": BGD,
    "optp": OptP,
    "statp": StatP,
    "invflip": InvFlip,
    "bflip": BFlip,
    "flip": Flip,
    "hijack": Hijack,
}
