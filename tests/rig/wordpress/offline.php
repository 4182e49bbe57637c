<?php

// A must-use plugin for the tests. WordPress sends no mail and calls nobody.

add_filter('pre_wp_mail', '__return_true');
add_filter('pre_http_request', fn() => new WP_Error('offline', 'This WordPress is offline.'));
add_filter('pre_option_show_avatars', '__return_zero');
add_filter('comment_flood_filter', '__return_false', 99);
foreach (['_maybe_update_core', '_maybe_update_plugins', '_maybe_update_themes'] as $check) {
    remove_action('admin_init', $check);
}
remove_action('load-plugins.php', 'wp_update_plugins');
add_action('wp_dashboard_setup', fn() => remove_meta_box('dashboard_primary', 'dashboard', 'side'));
