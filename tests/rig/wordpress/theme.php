<?php

// A must-use plugin for the tests. With ?call=NAME&id=ID it shows posts in the ways that themes and plugins do.

add_action('template_redirect', static function (): void {
    $id = (int) ($_GET['id'] ?? 0);
    $calls = [
        'get_posts' => fn() => array_column(get_posts(['numberposts' => -1]), 'post_title'),
        'include' => fn() => get_posts(['include' => [$id], 'post_type' => 'any']),
        'p' => fn() => get_posts(['p' => $id]),
        'search' => fn() => array_column(get_posts(['s' => $_GET['for']]), 'post_title'),
        'archives' => fn() => wp_get_archives(['type' => 'postbypost', 'echo' => false]),
        'pages' => fn() => wp_list_pages(['echo' => false]),
        'title' => fn() => get_the_title($id),
        'widget' => fn() => apply_filters('widget_text', get_post($id)->post_content),
        'menu' => fn() => wp_nav_menu(['menu' => $id, 'echo' => false]),
        'excerpt' => fn() => get_the_excerpt($id),
        'content' => fn() => apply_filters('the_content', ($GLOBALS['post'] = get_post($id))->post_content),
        'previous' => fn() => [$GLOBALS['post'] = get_post($id), get_previous_post()][1],
        'next' => fn() => [$GLOBALS['post'] = get_post($id), get_next_post()][1],
        'template' => fn() => do_shortcode(do_blocks(get_post($id)->post_content)),
        'enclosures' => fn() => apply_filters('enclosure_links', wp_extract_urls(get_post($id)->post_content), $id),
    ];
    if (isset($calls[$_GET['call'] ?? ''])) {
        wp_send_json($calls[$_GET['call']]());
    }
});
// As a plugin for speed would.
add_action('send_headers', static function (): void {
    header('Cache-Control: public, max-age=600');
    header('CDN-Cache-Control: max-age=600');
});
add_filter('use_block_editor_for_post', fn($use) => $use && !isset($_GET['classic']));
