<?php

// A must-use plugin for the tests. The header Without names guards to remove for this request.

foreach (['plugins_loaded', 'init'] as $moment) {
    add_action($moment, static function (): void {
        foreach (array_filter(explode(' ', $_SERVER['HTTP_WITHOUT'] ?? '')) as $name) {
            function_exists($guard = "FaviDiD\\$name") || wp_die("There is no guard $name.");
            foreach ($GLOBALS['wp_filter'] as $hook => $filters) {
                array_map(fn($priority) => remove_filter($hook, $guard, $priority), array_keys($filters->callbacks));
            }
            if ($name === 'render_shortcode_part') {
                add_shortcode('favidid_members', fn($attributes, $content) => $content);
            }
            if ($name === 'render_block_part' && did_action('init')) {
                unregister_block_type('favidid/members-only');
            }
        }
    }, 99);
}
