localrules:
    draw_figures,
    publish_results,


# PNG and SVG files, beside the finished cubes.
use rule simulate_paths as draw_figures with:
    input:
        recipe=jobs.file("draw", "recipe"),
        receipts=jobs.inputs("draw"),
    output:
        jobs.file("draw", "done"),
    log:
        jobs.file("draw", "log"),
    resources:
        **jobs.resources("draw"),


# Moves the finished folders into place, and writes report.html.
use rule simulate_paths as publish_results with:
    input:
        recipe=f"{jobs.folder}/publish/all.recipe",
        receipts=jobs.needs("publish/all"),
    output:
        f"{jobs.folder}/publish/all.done",
        report(
            directory(f"{jobs.folder}/publish/gallery"),
            patterns=["{sweep}/{figure}.png"],
            caption="../report/figure.rst",
            category="{sweep}",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{jobs.folder}/publish/all.log",
    resources:
        runtime=10,
        mem_mb=1000,
