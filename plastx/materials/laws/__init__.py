"""One file for each law, with its return map and a function `declare(material)`.

That function gives the law's `Declaration`, or None if the material has another law. Every file here is asked, and
exactly one must answer. The parts that several laws share are in `kernels`.
"""
