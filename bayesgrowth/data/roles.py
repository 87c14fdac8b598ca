"""The roles that most models share, with the headers that people give them."""

from bayesgrowth.data.table import Role

__all__ = ["AGE", "COUNT", "ID", "SD", "SIZE", "TIME"]


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_SIZES = _words(
    "size length lengths len lgth lngth l tl fl sl lt lf cl cw dw svl "
    "total_length fork_length standard_length body_length shell_length carapace_length "
    "mantle_length fish_length length_total length_fork length_tl length_fl length_sl "
    "total_len fork_len tot_len carapace_width disc_width shell_height lencap length_at_capture "
    "weight weights wt wgt w bw mass body_weight body_mass total_weight wet_weight live_weight "
    "fish_weight talla longitud comprimento longueur taille laenge länge lengde peso poids gewicht"
)
_MEANS = tuple(
    spelling
    for size in _SIZES
    for mean in ("mean", "avg", "average")
    for spelling in (f"{mean}_{size}", f"{size}_{mean}")
)
_DEVIATIONS = _words("sd stdev std std_dev standard_deviation")

AGE = Role(
    "age",
    spellings=_words(
        "age ages otoage otolith_age scale_age fish_age final_age est_age estimated_age agecap "
        "age_at_capture decimal_age fractional_age age_class age_group edad idade alter alder"
    ),
    sign="non-negative",
    dimension="time",
)
SIZE = Role("size", spellings=(*_SIZES, *_MEANS), sign="positive", dimension="size")
ID = Role(
    "id",
    "label",
    _words(
        "id fish fish_id fish_no fish_number animal animal_id individual individual_id ind "
        "ind_id indiv specimen specimen_id subject tag tag_id tag_no tag_number pit pit_tag"
    ),
    exact=True,
)
TIME = Role(
    "time",
    "time",
    _words(
        "time t date dates datetime timestamp sample_date sampling_date capture_date catch_date "
        "collection_date survey_date fecha datum elapsed elapsed_time "
        "hour hours day days week weeks month months year years"
    ),
    dimension="time",
)
COUNT = Role(
    "count",
    spellings=_words(
        "count counts n freq frequency number numbers num n_fish number_of_fish no_of_fish "
        "n_obs sample_size"
    ),
    sign="non-negative",
)
SD = Role(
    "sd",
    spellings=(
        *_DEVIATIONS,
        *(f"{sd}_{size}" for sd in _DEVIATIONS for size in _SIZES),
        *(f"{size}_{sd}" for sd in _DEVIATIONS for size in _SIZES),
    ),
    sign="non-negative",
    dimension="size",
)
