<?php

/**
 * Changes that would otherwise publish a closed post: deleting what is above it, and closing one that a cache holds.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

add_action('before_delete_post', __NAMESPACE__ . '\hand_down_post_rules');
add_action('pre_delete_term', __NAMESPACE__ . '\hand_down_term_rules', 10, 2);
foreach (['added_post_meta', 'updated_post_meta', 'added_term_meta', 'updated_term_meta'] as $favidid_hook) {
    add_action($favidid_hook, __NAMESPACE__ . '\purge_after_new_rule', 10, 3);
}
add_action('post_updated', __NAMESPACE__ . '\purge_after_move', 10, 3);
add_action('added_term_relationship', __NAMESPACE__ . '\purge_after_move');
add_action('edited_category', __NAMESPACE__ . '\purge_after_category_move');

/**
 * WordPress gives the pages and attachments below a deleted post to its parent.
 */
function hand_down_post_rules(int $id): void
{
    global $wpdb;
    $post = get_post($id);
    if ($post->post_type !== 'revision' && is_closed($id)) {
        $children = select_ids("SELECT ID FROM $wpdb->posts WHERE post_parent = $id AND post_type <> 'revision'");
        add_rules('post', $children, all_rules($post));
    }
}

function hand_down_term_rules(int $id, string $taxonomy): void
{
    global $wpdb;
    $children = select_ids("SELECT term_id FROM $wpdb->term_taxonomy WHERE parent = $id");
    add_rules('term', $children, get_term_meta($id, META));
    foreach ([$id, ...get_ancestors($id, $taxonomy, 'taxonomy')] as $each) {
        add_rules('post', get_objects_in_term($id, $taxonomy), get_term_meta($each, META));
    }
}

function add_rules(string $kind, array $ids, array $rules): void
{
    foreach ($rules as $rule) {
        foreach ($ids as $id) {
            if ($rule !== '' && !in_array($rule, get_metadata($kind, $id, META), true)) {
                add_metadata($kind, $id, META, wp_slash($rule));
            }
        }
    }
}

function purge_after_new_rule($meta_id, $object_id, $key): void
{
    if ($key === META) {
        add_action('shutdown', __NAMESPACE__ . '\purge_caches');
    }
}

function purge_after_move($id, $after = null, $before = null): void
{
    if ($after === null || $after->post_parent !== $before->post_parent) {
        add_action('shutdown', fn() => is_closed((int) $id) && purge_caches());
    }
}

function purge_after_category_move(int $id): void
{
    add_action('shutdown', fn() => isset(closed_to(null)['terms'][$id]) && purge_caches());
}

/**
 * Empty the usual page caches. By themselves they drop only the post that was saved, and not those below it.
 */
function purge_caches(): void
{
    static $count = 0;
    if ($count++) {
        return;
    }
    // WP Super Cache, W3 Total Cache, WP Rocket and WP Fastest Cache.
    foreach (['wp_cache_clear_cache', 'w3tc_flush_posts', 'rocket_clean_domain', 'wpfc_clear_all_cache'] as $purge) {
        function_exists($purge) && $purge();
    }
    do_action('litespeed_purge_all');
}
