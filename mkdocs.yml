# The manual as a site: `mkdocs serve` shows it, and `mkdocs build` writes build/site.
site_name: plastx
site_description: Elastoplasticity on FEniCSx
site_dir: build/site
strict: true
hooks: [scripts/site_pages.py] # the home page, the gallery and the equations
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, plastx]

nav:
  - Home: index.md
  - Getting started:
      - install.md
      - tutorial.md
      - gallery.md
      - choosing.md
  - The model:
      - case-file.md
      - combinations.md
      - meshes.md
      - decks.md
      - materials.md
      - finite-strain.md
      - nonlocal-damage.md
      - fitting.md
  - Analyses:
      - supports.md
      - stages.md
      - temperature.md
      - limit-points.md
      - safety-factor.md
      - dynamics.md
      - modes.md
      - stochastic.md
      - failure.md
      - accuracy.md
      - convergence.md
  - Running:
      - results.md
      - long-runs.md
      - clusters.md
      - python-api.md
      - reference.md
  - Background:
      - weak-forms.md
      - method.md
      - verification.md
      - performance.md
  - The project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site loads nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey

markdown_extensions:
  - pymdownx.details
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as a Git host gives, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            show_if_no_docstring: true
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            line_length: 100
            filters: ["!^_", "^__call__$", "!^model_"]
