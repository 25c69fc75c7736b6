# The manual as a site: `make docs`. It asks no other host for anything, and works when opened from disk.
site_name: varhouse
strict: true
use_directory_urls: false
hooks: [docsite/hooks.py]  # it also makes the navigation, from the links in docs/index.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }

extra:
  generator: false
  polyfills: [search/from_disk.js]
extra_css: [site.css]

plugins:
  - search:
      separator: '[\s,:!=\[\]()"`/]+|\.(?!\d)|-'

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as on GitHub
