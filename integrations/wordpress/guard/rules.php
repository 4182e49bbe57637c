<?php

/**
 * Who may read which post.
 *
 * A rule is the meta favidid_access of a post or a term: "members", or a group's name. It also closes all below it, and
 * a reader must pass every rule above a post. A value that names no group lets no member in.
 */

namespace FaviDiD;

const META = 'favidid_access';
const MEMBERS = 'members';

function rule_for_group(string $group): string
{
    return $group === MEMBERS ? 'group:members' : $group; // a group may itself be called "members"
}

/**
 * Return the rules that a member passes, or for null those that a stranger passes. "" is no rule.
 */
function rules_passed_by(?array $member): array
{
    return $member === null ? [''] : ['', MEMBERS, ...array_map(__NAMESPACE__ . '\rule_for_group', $member['groups'])];
}

function passes(?array $member, $rule): bool
{
    return $rule !== '' && in_array($rule, rules_passed_by($member), true);
}

/**
 * Return the ids of the posts that this visitor may not read. Whoever may edit a post in WordPress may read it.
 */
function hidden_posts(): array
{
    static $state, $hidden;
    $closed = closed_to(visitor())['posts'];
    // Asking for the user any earlier would make WordPress decide who it is too soon.
    if (!$closed || !did_action('set_current_user') || !is_user_logged_in()) {
        return $closed;
    }
    if ($state !== ($now = [get_current_user_id(), did_action('wp_loaded'), last_change()])) {
        [$state, $hidden] = [$now, $closed]; // first, in case a check of rights asks for posts
        $hidden = array_diff_key($closed, array_flip(editable_among($closed)));
    }
    return $hidden;
}

/**
 * Return whether the visitor may not read this post, given as an object or an id.
 */
function is_hidden($post): bool
{
    return isset(hidden_posts()[is_object($post) ? $post->ID : absint($post)]);
}

/**
 * Return whether a stranger may not read this post.
 */
function is_closed(int $id): bool
{
    return isset(closed_to(null)['posts'][$id]);
}

/**
 * Return the ids of the posts and the terms that are closed to a member, or for null to a stranger, as keys and values.
 *
 * Nothing is kept beyond the request. For a member who passes every rule this is one query.
 */
function closed_to(?array $member): array
{
    global $wpdb;
    static $known = [];
    $passed = rules_passed_by($member);
    $key = implode(' ', $passed);
    if (($known[$key]['state'] ?? '') === last_change()) {
        return $known[$key];
    }
    $slots = implode(',', array_fill(0, count($passed), '%s'));
    $fails = $wpdb->prepare("meta_key = %s AND CAST(meta_value AS BINARY) NOT IN ($slots)", META, ...$passed);
    $found = select_ids("SELECT post_id FROM $wpdb->postmeta WHERE $fails
        UNION SELECT -CAST(term_id AS SIGNED) FROM $wpdb->termmeta WHERE $fails");
    $posts = array_filter($found, fn($id) => $id > 0);
    $terms = with_descendants(
        array_map('abs', array_diff_key($found, $posts)),
        "SELECT term_id FROM $wpdb->term_taxonomy WHERE parent IN"
    );
    if ($terms) {
        $posts += select_ids("SELECT object_id FROM $wpdb->term_relationships
            JOIN $wpdb->term_taxonomy USING (term_taxonomy_id) WHERE term_id IN " . id_list($terms));
    }
    // A menu item's parent is that of the page that it links to.
    $children = "SELECT ID FROM $wpdb->posts WHERE post_type NOT IN ('revision', 'nav_menu_item') AND post_parent IN";
    return $known[$key] = ['posts' => with_descendants($posts, $children), 'terms' => $terms, 'state' => last_change()];
}

/**
 * Return the rules of a post's categories and of the pages above it, each with the name of what sets it.
 */
function inherited_rules(\WP_Post $post): array
{
    $rules = [];
    foreach ([$post, ...array_filter(array_map('get_post', get_post_ancestors($post)))] as $each) {
        foreach ($each === $post ? [] : get_post_meta($each->ID, META) as $rule) {
            $rules[] = [$rule, $each->post_title];
        }
        foreach (wp_get_object_terms($each->ID, get_object_taxonomies($each)) as $term) {
            foreach ([$term->term_id, ...get_ancestors($term->term_id, $term->taxonomy, 'taxonomy')] as $id) {
                foreach (get_term_meta($id, META) as $rule) {
                    $rules[] = [$rule, get_term($id)->name];
                }
            }
        }
    }
    return array_values(array_filter($rules, fn($found) => is_string($found[0]) && $found[0] !== ''));
}

/**
 * Return a post's own rules, and those that it inherits.
 */
function all_rules(\WP_Post $post): array
{
    return [...get_post_meta($post->ID, META), ...array_column(inherited_rules($post), 0)];
}

function editable_among(array $ids): array
{
    global $wpdb;
    $tests = ['0'];
    foreach (get_post_types([], 'objects') as $type) {
        if (current_user_can($type->cap->edit_others_posts)) {
            $tests[] = $wpdb->prepare('post_type = %s', $type->name);
        } elseif (current_user_can($type->cap->edit_posts)) {
            $tests[] = $wpdb->prepare('post_type = %s AND post_author = %d', $type->name, get_current_user_id());
        }
    }
    $editable = implode(' OR ', $tests);
    return select_ids("SELECT ID FROM $wpdb->posts WHERE ($editable) AND ID IN " . id_list($ids));
}

function with_descendants(array $ids, string $select_children): array
{
    $all = $level = array_combine($ids, $ids);
    while ($level) {
        $all += $level = array_diff_key(select_ids("$select_children " . id_list($level)), $all);
    }
    return $all;
}

function select_ids(string $query): array
{
    $ids = array_map('intval', array_column(select_rows($query), 0));
    return array_combine($ids, $ids);
}

/**
 * Run a query. If it fails the request ends, since "no rows" would mean that nothing is closed.
 */
function select_rows(string $query): array
{
    global $wpdb;
    $rows = $wpdb->get_results($query, ARRAY_N);
    if ($wpdb->last_error && !wp_installing()) {
        wp_die('FaviDiD cannot tell which pages are closed, because of a database error. Try again later.', '', 503);
    }
    return (array) $rows;
}

function id_list(array $ids): string
{
    return '(' . implode(',', $ids ?: [0]) . ')';
}

/**
 * Return a value that changes when a post, a term or their meta does.
 */
function last_change(): string
{
    return get_current_blog_id() . wp_cache_get_last_changed('posts') . wp_cache_get_last_changed('terms');
}
