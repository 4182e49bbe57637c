<?php

/**
 * The roads that fetch one post or comment by its id or address, and so pass no query that lists.php could change.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

add_filter('get_post_status', __NAMESPACE__ . '\report_as_private', PHP_INT_MAX, 2);
add_filter('the_content', __NAMESPACE__ . '\hide_content', PHP_INT_MAX);
add_filter('get_the_excerpt', __NAMESPACE__ . '\hide_content', PHP_INT_MAX, 2);
add_filter('the_title', __NAMESPACE__ . '\hide_title', PHP_INT_MAX, 2);
add_filter('wp_setup_nav_menu_item', __NAMESPACE__ . '\keep_menu_label', PHP_INT_MIN);
add_filter('pre_render_block', __NAMESPACE__ . '\hide_from_navigation_block', PHP_INT_MAX, 2);
add_filter('get_comment', __NAMESPACE__ . '\hide_comment', PHP_INT_MAX);
add_filter('comments_open', __NAMESPACE__ . '\close_discussion', PHP_INT_MAX, 2);
add_filter('pings_open', __NAMESPACE__ . '\close_discussion', PHP_INT_MAX, 2);
add_filter('strict_redirect_guess_404_permalink', __NAMESPACE__ . '\guess_only_whole_slugs', PHP_INT_MAX);
add_filter('oembed_request_post_id', __NAMESPACE__ . '\hide_from_oembed', PHP_INT_MAX);
add_filter('rest_request_before_callbacks', __NAMESPACE__ . '\hide_from_rest', PHP_INT_MAX, 3);
add_action('rest_api_init', __NAMESPACE__ . '\keep_rest_on_this_site', PHP_INT_MAX);
add_filter('rest_jsonp_enabled', __NAMESPACE__ . '\allow_jsonp', PHP_INT_MAX);
add_filter('xmlrpc_methods', __NAMESPACE__ . '\hide_pings_from_xmlrpc', PHP_INT_MAX);
add_filter('xmlrpc_prepare_media_item', __NAMESPACE__ . '\hide_media_details', PHP_INT_MAX, 2);
add_filter('wp_prepare_attachment_for_js', __NAMESPACE__ . '\hide_media_details', PHP_INT_MAX, 2);
add_action('admin_init', __NAMESPACE__ . '\hide_from_upload_form');

/**
 * WordPress and other plugins then treat the post as they would a private one. Its address becomes ?p=ID, with no slug.
 */
function report_as_private($status, $post)
{
    return $status === 'publish' && is_hidden($post) ? 'private' : $status;
}

/**
 * For a theme or a plugin that shows a post which it has fetched by id.
 */
function hide_content($text, $post = null)
{
    return ($post = get_post($post)) && is_hidden($post) ? '' : $text;
}

function hide_title($title, $post_id = 0)
{
    return is_hidden($post_id) ? html(t('For members')) : $title;
}

/**
 * A link that someone has put in a menu is how members find the page, so it keeps its label.
 */
function keep_menu_label($item)
{
    if (($item->type ?? '') === 'post_type' && ($item->post_title ?? null) === '' && is_hidden($item->object_id)) {
        $item->title = get_post_field('post_title', $item->object_id);
    }
    return $item;
}

/**
 * This block shows whichever post it names, and anyone who may write a draft can name one.
 */
function hide_from_navigation_block($output, $block)
{
    $named = wp_array_slice_assoc((array) ($block['attrs'] ?? []), ['ref', 'navigationMenuId']);
    $is_other_post = fn($id) => $id && !in_array(get_post_type($id), [false, 'wp_navigation'], true);
    return ($block['blockName'] ?? '') === 'core/navigation' && array_filter($named, $is_other_post) ? '' : $output;
}

/**
 * Scheduled work and commands still get the comment, or they could not delete it.
 */
function hide_comment($comment)
{
    $is_visit = !wp_doing_cron() && PHP_SAPI !== 'cli';
    return $is_visit && $comment && is_hidden($comment->comment_post_ID) ? null : $comment;
}

function close_discussion($is_open, $post_id = 0)
{
    return $is_open && !is_hidden($post_id);
}

/**
 * WordPress completes the start of a slug. Even with no redirect, that would give a title away letter by letter.
 */
function guess_only_whole_slugs($is_strict): bool
{
    return $is_strict || hidden_posts();
}

/**
 * Also for a member: WordPress stores an embed in the post that has it, and shows that copy to everyone.
 */
function hide_from_oembed($post_id)
{
    return is_closed((int) $post_id) ? NO_POST : $post_id;
}

function hide_from_rest($response, array $handler, \WP_REST_Request $request)
{
    $controller = is_array($handler['callback']) ? $handler['callback'][0] : null;
    // Read as the controller will read it: an id in the query wins over the one in the path.
    $id = is_scalar($request['id']) ? (int) $request['id'] : 0;
    $is_hidden = $controller instanceof \WP_REST_Posts_Controller
        ? is_hidden($id)
        : $id && $controller instanceof \WP_REST_Terms_Controller && isset(hidden_tags()[$id]);
    $refusal = ['status' => rest_authorization_required_code()];
    return $is_hidden ? new \WP_Error('rest_forbidden', 'This is for members only.', $refusal) : $response;
}

/**
 * WordPress lets any site read REST answers, since its own cookie counts only with a nonce. A member's needs none.
 */
function keep_rest_on_this_site(): void
{
    if (visitor() !== null) {
        remove_filter('rest_pre_serve_request', 'rest_send_cors_headers');
    }
}

function allow_jsonp($is_allowed): bool
{
    return $is_allowed && visitor() === null;
}

/**
 * These two need no password, and read a post's pings straight from the database.
 */
function hide_pings_from_xmlrpc(array $methods): array
{
    $leaking = hidden_posts() ? ['mt.getTrackbackPings', 'pingback.extensions.getPingbacks'] : [];
    return array_diff_key($methods, array_flip($leaking));
}

/**
 * Anyone who may upload can ask for any attachment.
 */
function hide_media_details($details, $attachment)
{
    return is_hidden($attachment) ? [] : $details;
}

function hide_from_upload_form(): void
{
    if (is_hidden((int) ($_REQUEST['attachment_id'] ?? 0))) {
        wp_die(html(t('This page is for members.')), '', 403);
    }
}
