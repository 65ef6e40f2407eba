"""One module a command, named after it; `orders_import` adds to `orders`. Only those needed are loaded."""
