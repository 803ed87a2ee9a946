site_name: geopool
strict: true
theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]
hooks: [docs/mathml.py]
exclude_docs: |
  *.py
  __pycache__/
  /figures/
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/docstrings.py]
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            show_source: false
            show_bases: false
            show_root_heading: true
            inherited_members: true
            merge_init_into_class: true
            filters: ["!^_"]
nav:
  - index.md
  - Start here: [tutorial.md, land-cover.md, reproduce.md, gallery.md]
  - How to:
      - wells.md
      - sources.md
      - integration.md
      - simulation.md
      - cubes.md
      - fitting.md
      - plots.md
      - batch.md
      - distributions.md
      - panel.md
  - Reference:
      - rules.md
      - config.md
      - commands.md
      - api.md
      - formats.md
      - reservoir-formats.md
      - studies.md
      - performance.md
      - data.md
      - glossary.md
      - upgrading.md
