<?php

/**
 * Hidden parts of a page: the block favidid/members-only, and the shortcode [favidid_members].
 *
 * They are cut from the stored text before WordPress splits or renders it. A page break inside one would otherwise put
 * its second half on a page with no opening tag.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const PART_BLOCK = 'favidid/members-only';
const PART_TAG = 'favidid_members';
const HAS_PARTS = "(post_content LIKE '%" . PART_BLOCK . "%' OR post_content LIKE '%[" . PART_TAG . "%')";
const NOBODY = 'no group';

add_filter('content_pagination', __NAMESPACE__ . '\cut_parts_from_pages', PHP_INT_MIN);
foreach (['the_content', 'widget_text', 'widget_block_content'] as $favidid_hook) {
    add_filter($favidid_hook, __NAMESPACE__ . '\cut_parts', PHP_INT_MIN);
}
foreach (['render_block_core/block', 'render_block_core/latest-posts'] as $favidid_hook) {
    add_filter($favidid_hook, __NAMESPACE__ . '\cut_parts_from_block', PHP_INT_MIN);
}
add_filter('rest_prepare_wp_block', __NAMESPACE__ . '\cut_parts_from_block_source', PHP_INT_MAX, 2);
add_filter('posts_search', __NAMESPACE__ . '\cut_parts_from_search', PHP_INT_MAX, 2);
add_filter('posts_search_orderby', __NAMESPACE__ . '\cut_parts_from_search', PHP_INT_MAX, 2);
add_action('pre_get_posts', __NAMESPACE__ . '\skip_parts_in_unfiltered_search', PHP_INT_MAX);
add_filter('enclosure_links', __NAMESPACE__ . '\cut_parts_from_enclosures', PHP_INT_MAX, 2);
add_action('template_redirect', __NAMESPACE__ . '\forbid_caching_parts');

// For templates, which pass none of those filters.
add_shortcode(PART_TAG, __NAMESPACE__ . '\render_shortcode_part');
add_action('init', static function (): void {
    register_block_type(PART_BLOCK, [
        'api_version' => 2,
        'attributes' => ['access' => ['type' => 'string', 'default' => MEMBERS]],
        'render_callback' => __NAMESPACE__ . '\render_block_part',
    ]);
});

function render_shortcode_part($attributes, $content): string
{
    return may_read_part(shortcode_rule($attributes)) ? do_shortcode((string) $content) : notice();
}

function render_block_part(array $attributes, string $content): string
{
    return may_read_part($attributes['access']) ? $content : '<p>' . notice() . '</p>';
}

function may_read_part(string $rule): bool
{
    return passes(visitor(), $rule) || current_user_can('edit_others_posts');
}

function has_parts(string $text): bool
{
    return stripos($text, PART_BLOCK) !== false || stripos($text, '[' . PART_TAG) !== false;
}

function cut_parts($text)
{
    return is_string($text) ? without_parts($text, __NAMESPACE__ . '\may_read_part') : $text;
}

/**
 * These blocks show another post's stored text. In a template, shortcodes have run by then.
 */
function cut_parts_from_block($html)
{
    return preg_replace_callback('/\[favidid_notice]/', fn() => notice(), (string) cut_parts($html));
}

/**
 * Every writer may read the source of a reusable block.
 */
function cut_parts_from_block_source($response, \WP_Post $block)
{
    if (isset($response->data['content']['raw']) && !current_user_can('edit_post', $block->ID)) {
        $response->data['content']['raw'] = cut_parts($response->data['content']['raw']);
    }
    return $response;
}

/**
 * Return the text as a member would get it, or for null a stranger.
 */
function text_for(?array $member, string $text): string
{
    return without_parts($text, fn($rule) => passes($member, $rule));
}

/**
 * Return the text with a notice in place of each part whose rule fails. A part that is never closed runs to the end.
 */
function without_parts(string $text, callable $may_read): string
{
    if (!has_parts($text)) {
        return $text;
    }
    $escaped = '\[\[/?' . PART_TAG . '[^]]*+]](*SKIP)(*FAIL)'; // which WordPress shows as text
    $tags = "~$escaped|" . '(<!--\s*/?wp:' . PART_BLOCK . '(?![\w-]).*?-->|\[/?' . PART_TAG . '(?![\w-])[^]]*+]?)~is';
    $kept = '';
    $open = ['<' => [], '[' => []]; // for blocks and for shortcodes: whether each open part may be read
    foreach (preg_split($tags, $text, -1, PREG_SPLIT_DELIM_CAPTURE) ?: [] as $index => $piece) {
        $is_shown = !in_array(false, array_merge($open['<'], $open['[']), true);
        if ($index % 2 === 0) {
            $kept .= $is_shown ? $piece : '';
        } elseif (preg_match('~^(<!--\s*|\[)/~', $piece)) {
            array_pop($open[$piece[0]]);
        } elseif (substr($piece, -4) !== '/-->') { // which is an empty block
            $open[$piece[0]][] = $is_allowed = $may_read(rule_in_tag($piece));
            if ($is_shown && !$is_allowed) {
                $notice = '<span>[favidid_notice]</span>'; // WordPress takes a lone shortcode out of its paragraph
                $kept .= $piece[0] === '[' ? $notice : "<p>$notice</p>";
            }
        }
    }
    return $kept;
}

function rule_in_tag(string $tag): string
{
    if ($tag[0] === '[') {
        return shortcode_rule(shortcode_parse_atts(trim(substr($tag, strlen('[' . PART_TAG)), ' /]')));
    }
    $json = strstr(substr($tag, 0, -3), '{');
    $attributes = $json === false ? [] : json_decode($json, true);
    $rule = is_array($attributes) ? $attributes['access'] ?? MEMBERS : NOBODY;
    return is_string($rule) ? $rule : NOBODY;
}

/**
 * Return the rule for a shortcode's attributes. A typo, such as grup="board", lets nobody in.
 */
function shortcode_rule($attributes): string
{
    if ($attributes === '' || $attributes === []) {
        return MEMBERS;
    }
    if (!is_array($attributes) || array_keys($attributes) !== ['group']) {
        return NOBODY;
    }
    $typed = (string) preg_replace('/^[\s"\'“”„‘’«»]+|[\s"\'“”„‘’«»]+$/u', '', $attributes['group']);
    $is_typed = fn($text) => preg_match('/^' . preg_quote($typed, '/') . '$/iuD', (string) $text);
    $named = array_filter(array_keys(groups()), $is_typed) ?: array_keys(array_filter(groups(), $is_typed));
    return $named ? rule_for_group((string) reset($named)) : NOBODY;
}

function cut_parts_from_pages(array $pages): array
{
    $text = implode('<!--nextpage-->', $pages);
    return has_parts($text) ? explode('<!--nextpage-->', cut_parts($text)) : $pages;
}

/**
 * Make a search see, of a post with parts, only those of its terms that are in the text which the visitor may read.
 */
function cut_parts_from_search($sql, \WP_Query $query)
{
    $column = "{$GLOBALS['wpdb']->posts}.post_content";
    if (!is_string($sql) || strpos($sql, $column) === false) {
        return $sql;
    }
    $terms = array_merge((array) $query->get('search_terms'), [$query->get('s')]);
    $terms = array_unique(array_map(fn($term) => preg_replace('/^-/', '', (string) $term), $terms));
    $cases = '';
    foreach (posts_with_parts() as [$id, $text]) {
        $text = remove_accents(cut_parts($text));
        $is_in_text = fn($term) => @preg_match('/' . preg_quote(remove_accents($term), '/') . '/iu', $text);
        // In hex, so that it is safe wherever another plugin has put the column's name.
        $cases .= sprintf(' WHEN %d THEN 0x%s', $id, bin2hex(implode("\n", array_filter($terms, $is_in_text)) . "\n"));
    }
    $visible = "(CASE {$GLOBALS['wpdb']->posts}.ID$cases ELSE $column END)";
    return $cases === '' ? $sql : preg_replace('/' . preg_quote($column, '/') . '\b/', $visible, $sql);
}

function skip_parts_in_unfiltered_search(\WP_Query $query): void
{
    if ($query->get('suppress_filters') && $query->get('s') !== '') {
        $ids = array_map('intval', array_column(posts_with_parts(), 0));
        exclude($query, array_combine($ids, $ids));
    }
}

/**
 * Return the id and the text of each post that may have a part which the visitor cannot read.
 */
function posts_with_parts(): array
{
    global $wpdb;
    $query = "SELECT ID, post_content FROM $wpdb->posts WHERE post_type <> 'revision' AND " . HAS_PARTS;
    return current_user_can('edit_others_posts') ? [] : select_rows($query);
}

/**
 * WordPress puts the audio and video links of a post in its feed.
 */
function cut_parts_from_enclosures($links, $post_id)
{
    $text = get_post_field('post_content', $post_id, 'raw');
    return has_parts($text) ? array_intersect((array) $links, wp_extract_urls(text_for(null, $text))) : $links;
}

/**
 * A classic theme has sent its headers by the time that a notice is rendered.
 */
function forbid_caching_parts(): void
{
    foreach ($GLOBALS['wp_query']->posts ?? [] as $post) {
        if (preg_match('~wp:favidid/|\[favidid_~i', $post->post_content ?? '')) {
            favidid_forbid_caching();
        }
    }
}
