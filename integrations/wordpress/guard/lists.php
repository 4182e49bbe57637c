<?php

/**
 * Closed posts stay out of every list: archives, search, feeds, sitemaps, REST collections, comments and tags.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const NO_POST = 2147483646;

// This hook, unlike the filters of the SQL, also runs for get_posts().
add_action('pre_get_posts', __NAMESPACE__ . '\hide_from_queries', PHP_INT_MAX);
add_filter('get_pages', __NAMESPACE__ . '\hide_from_page_lists', PHP_INT_MAX);
add_filter('get_previous_post_where', __NAMESPACE__ . '\hide_from_neighbours', PHP_INT_MAX);
add_filter('get_next_post_where', __NAMESPACE__ . '\hide_from_neighbours', PHP_INT_MAX);
add_filter('getarchives_where', __NAMESPACE__ . '\hide_from_archive_lists', PHP_INT_MAX);
add_action('pre_get_comments', __NAMESPACE__ . '\hide_from_comment_queries', PHP_INT_MAX);
add_filter('comment_feed_where', __NAMESPACE__ . '\hide_from_comment_feeds', PHP_INT_MAX);
add_filter('terms_clauses', __NAMESPACE__ . '\hide_from_tag_lists', PHP_INT_MAX, 3);

function hide_from_queries(\WP_Query $query): void
{
    if ($query !== unfiltered_query()) {
        exclude($query, hidden_posts());
    }
}

/**
 * Return the one query that may find a hidden post. No request can ask for it, as it could with a query variable.
 */
function unfiltered_query(): \WP_Query
{
    static $query;
    return $query ??= new \WP_Query();
}

function exclude(\WP_Query $query, array $ids): void
{
    if (!$ids) {
        return;
    }
    $query->set('post__not_in', array_merge(wp_parse_id_list($query->get('post__not_in') ?: []), $ids));
    // WordPress ignores post__not_in when a query names its posts.
    if ($query->get('post__in')) {
        $query->set('post__in', array_values(array_diff(wp_parse_id_list($query->get('post__in')), $ids)) ?: [NO_POST]);
    }
    foreach (['p', 'page_id', 'attachment_id'] as $name) {
        if (isset($ids[absint($query->get($name))])) {
            $query->set($name, NO_POST);
        }
    }
}

function hide_from_page_lists($pages)
{
    return is_array($pages) ? array_values(array_filter($pages, fn($page) => !is_hidden($page))) : $pages;
}

function hide_from_neighbours($where): string
{
    return $where . and_not_hidden('p.ID');
}

function hide_from_archive_lists($where): string
{
    return $where . and_not_hidden("{$GLOBALS['wpdb']->posts}.ID");
}

function hide_from_comment_feeds($where): string
{
    return $where . and_not_hidden('comment_post_ID');
}

function and_not_hidden(string $column): string
{
    return hidden_posts() ? " AND $column NOT IN " . id_list(hidden_posts()) : '';
}

/**
 * The variable is changed and not the SQL, since WordPress caches comments by the variables.
 */
function hide_from_comment_queries(\WP_Comment_Query $query): void
{
    if ($hidden = hidden_posts()) {
        $excluded = wp_parse_id_list($query->query_vars['post__not_in'] ?: []);
        $query->query_vars['post__not_in'] = array_merge($excluded, $hidden);
    }
}

/**
 * A tag that only closed posts have tells what they are about. Writers still find it, or they would make it twice.
 */
function hide_from_tag_lists(array $clauses, $taxonomies, array $arguments): array
{
    // WordPress's own lookups of one tag have one of these, and no request can set them.
    $is_list = !array_filter(wp_array_slice_assoc($arguments, ['get', 'name', 'object_ids', 'term_taxonomy_id']));
    if ($is_list && in_array('post_tag', (array) $taxonomies, true) && ($tags = hidden_tags())) {
        $clauses['where'] .= ' AND t.term_id NOT IN ' . id_list($tags);
    }
    return $clauses;
}

function hidden_tags(): array
{
    global $wpdb;
    if (!hidden_posts() || (did_action('set_current_user') && current_user_can('edit_posts'))) {
        return [];
    }
    return select_ids("SELECT term_id FROM $wpdb->term_taxonomy JOIN $wpdb->term_relationships USING (term_taxonomy_id)
        WHERE taxonomy = 'post_tag' GROUP BY term_id HAVING MIN(object_id IN " . id_list(hidden_posts()) . ')');
}
