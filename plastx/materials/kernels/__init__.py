"""The laws at one point, written as plain loops that numba compiles and that allocate nothing.

Every return map has the signature

    return_map(strain, old, constants, dt, stress, new, tangent, work) -> status

and gives the effective (undamaged) stress. It skips a tangent of size zero. If it makes damage grow, it leaves the
damage's derivative by the strain in work[DAMAGE_GRADIENT].
"""
