from robustreg_builtin.defenses.chen import Chen
from robustreg_builtin.defenses.huber import Huber
from robustreg_builtin.defenses.itrim import ITRIM
from robustreg_builtin.defenses.lts import LTS
from robustreg_builtin.defenses.mm import MM
from robustreg_builtin.defenses.none import NoDefense
from robustreg_builtin.defenses.partition import Partition
from robustreg_builtin.defenses.proda import Proda
from robustreg_builtin.defenses.ransac import RANSAC
from robustreg_builtin.defenses.roni import RONI
from robustreg_builtin.defenses.sever import Sever
from robustreg_builtin.defenses.sieve import Sieve
from robustreg_builtin.defenses.source_median import SourceMedian
from robustreg_builtin.defenses.trim import TRIM

DEFENSES: dict[str, type] = {
    "none": NoDefense,
    "trim": TRIM,
    "huber": Huber,
    "ransac": RANSAC,
    "chen": Chen,
    "roni": RONI,
    "itrim": ITRIM,
    "lts": LTS,
    "mm": MM,
    "sever": Sever,
    "proda": Proda,
    "partition": Partition,
    "sieve": Sieve,
    "source-median": SourceMedian,
}
