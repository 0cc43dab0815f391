# scripts/package builds the manual with this, and puts it in the zip as help/.
site_name: Priority-Flood for QGIS
docs_dir: ../../docs
site_dir: ../../build/help
use_directory_urls: false # A browser opens no index.html for a folder on disk.
theme:
  name: null
  custom_dir: theme
plugins: [] # The default plugin, search, needs a server.
hooks: [hooks.py]

strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
  absolute_links: ignore # hooks.py makes these, and checks them.

nav:
  - Start here:
      - Overview: index.md
      - The map tool: tutorial.md
      - toolbox.md
  - Jobs:
      - prepare.md
      - catchments.md
      - streams.md
      - crossings.md
      - ponding.md
      - floods.md
      - report.md
  - Concepts:
      - depressions.md
      - breaching.md
      - flow.md
      - confidence.md
      - models.md
      - wetness.md
      - meshes.md
      - data.md
      - large-dems.md
  - Reference:
      - algorithms.md
      - fields.md
      - outputs.md
      - scripting.md
      - settings.md
      - limits.md
      - other-tools.md
      - performance.md
      - citing.md
      - upgrading.md
      - changelog.md
      - licence.md
  - For contributors:
      - architecture.md
      - methods.md
      - testing.md
      - releasing.md
