site_name: geopool
strict: true
theme:
  name: readthedocs
  highlightjs: false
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
  - Reservoirs: [tutorial.md, config.md, sources.md, integration.md, simulation.md]
  - Pooling: [rules.md, cubes.md, fitting.md, plots.md]
  - Files: [formats.md, reservoir-formats.md, wells.md]
  - At scale: [land-cover.md, batch.md, performance.md]
  - More: [studies.md, distributions.md, panel.md]
  - api.md
