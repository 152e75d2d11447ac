"""The parts that laws share, written as plain loops that numba compiles and that allocate nothing.

Every return map has the signature

    return_map(strain, old, constants, dt, stress, new, tangent, work) -> status

and skips a tangent of size zero. `constants` holds the parameters that its law declares, in their order. If the law
declares that the stress is the effective one, the damage's derivative by the strain is left in work[DAMAGE_GRADIENT].
"""
