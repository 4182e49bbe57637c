<?php

/**
 * The notice that stands in for a closed page, and the line that says who is signed in.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const NOTICE_ID = 2147483647;

add_filter('pre_handle_404', __NAMESPACE__ . '\show_notice', PHP_INT_MIN, 2);
add_shortcode('favidid_notice', __NAMESPACE__ . '\notice');
add_shortcode('favidid_status', __NAMESPACE__ . '\status_line');
add_action('init', static function (): void {
    $render = fn() => sprintf('<p %s>%s</p>', get_block_wrapper_attributes(), status_line());
    register_block_type('favidid/status', ['api_version' => 2, 'render_callback' => $render]);
});

/**
 * Replace the request by one for a made-up page, so that the theme and other plugins learn nothing of the real one.
 *
 * The status is 200, as for a post with a password: Word and Outlook do not open a link that is refused.
 */
function show_notice($is_handled, \WP_Query $query)
{
    if (is_admin() || !asks_for_hidden($query)) {
        return $is_handled;
    }
    favidid_forbid_caching();
    $page = new \WP_Post((object) [
        'ID' => NOTICE_ID,
        'post_type' => 'page',
        'post_title' => t('For members'),
        'post_content' => '<!-- wp:html -->[favidid_notice page]<!-- /wp:html -->',
        'post_date' => current_time('mysql'),
        'post_date_gmt' => current_time('mysql', true),
        'comment_status' => 'closed',
        'ping_status' => 'closed',
        'filter' => 'raw',
    ]);
    wp_cache_set(NOTICE_ID, $page, 'posts');
    $query->parse_query($GLOBALS['wp']->query_vars = ['page_id' => NOTICE_ID]);
    $query->post = $query->queried_object = $page;
    $query->posts = [$page];
    $query->is_embed = false;
    $query->queried_object_id = NOTICE_ID;
    $query->post_count = $query->found_posts = 1;
    remove_action('template_redirect', 'redirect_canonical');
    add_filter('wp_robots', 'wp_robots_no_robots');
    status_header(200);
    return true;
}

function asks_for_hidden(\WP_Query $query): bool
{
    // With ?pagename=closed&name=public the title is of the first, and the text of the second.
    if ($query->queried_object instanceof \WP_Post && is_hidden($query->queried_object)) {
        return true;
    }
    if ($query->is_posts_page) {
        return is_hidden(get_option('page_for_posts'));
    }
    $term = $query->is_category || $query->is_tag ? $query->get_queried_object() : null;
    if ($term instanceof \WP_Term) {
        $is_closed = isset(closed_to(visitor())['terms'][$term->term_id]) && !current_user_can('edit_others_posts');
        return ($is_closed && !$query->posts) || ($query->is_tag && isset(hidden_tags()[$term->term_id]));
    }
    if ($query->posts || !$query->is_singular || !hidden_posts()) {
        return false;
    }
    // Only what names the post counts. With ?p=5&s=word, the answer would otherwise tell whether it has that word.
    $names = ['p', 'name', 'page_id', 'pagename', 'attachment', 'attachment_id', 'post_type'];
    $names = array_merge($names, array_filter(array_column(get_post_types([], 'objects'), 'query_var')));
    $asked = wp_array_slice_assoc($GLOBALS['wp']->query_vars, $names);
    if (!$asked) {
        return is_hidden(get_option('page_on_front'));
    }
    // Asking for a status skips WordPress's own check, to which a hidden post is private.
    $lookup = unfiltered_query();
    $found = $lookup->query($asked + ['post_status' => ['publish', 'inherit'], 'fields' => 'ids']);
    return $lookup->is_singular && $found && is_hidden($found[0]);
}

/**
 * Return the notice for a whole page, or for a hidden part of one.
 */
function notice($attributes = []): string
{
    favidid_forbid_caching(); // or a member would be served it too
    $is_page = in_array('page', (array) $attributes, true);
    $member = visitor();
    if ($member === null) {
        $text = $is_page ? t('This page is for members.') : t('This part is for members.');
        [$url, $action] = [favidid_sign_in_url(), t('Sign in')];
    } else {
        $text = t('You are signed in as %(name)s, but this is for another group.', ['name' => $member['name']]);
        [$url, $action] = [favidid_sign_out_url(), t('Sign out')];
    }
    if (!FAVIDID_IS_ACTIVE) {
        $link = html(t('Signing in is unavailable. Try again later.'));
    } else {
        $link = is_feed() ? '' : link_to($url, $action, $is_page ? 'wp-block-button__link wp-element-button' : '');
    }
    $form = $is_page
        ? '<p class="favidid-notice">%s</p><div class="wp-block-button">%s</div>'
        : '<span class="favidid-notice">%s %s</span>';
    return sprintf($form, html($text), $link);
}

function status_line(): string
{
    favidid_forbid_caching();
    $member = visitor();
    $line = $member === null ? link_to(favidid_sign_in_url(), t('Sign in')) : sprintf(
        '<bdi>%s</bdi> · %s',
        html(t('Signed in as %(name)s', ['name' => $member['name']])),
        link_to(favidid_sign_out_url(), t('Sign out'))
    );
    return FAVIDID_IS_ACTIVE && !is_feed() ? "<span class=\"favidid-status\">$line</span>" : '';
}
