<?php

// The posts for test_roads.py. It returns their ids and addresses, under the permalinks in $given.
// "Zorble" is in all that only the board may read. "Quux" is a word to search for, and "Signpost" a public title.

$wp_rewrite->set_permalink_structure($given);
create_initial_taxonomies();
delete_option('rewrite_rules');
update_option('wp_attachment_pages_enabled', 1);
wp_insert_user(['user_login' => 'author', 'user_pass' => 'secret', 'role' => 'author']);

$add = fn($title, $text, $more = []) => wp_insert_post(
    $more + ['post_title' => $title, 'post_content' => $text, 'post_status' => 'publish', 'post_date' => '2020-05-05']
);
$board = ['meta_input' => ['favidid_access' => 'board']];
$page = ['post_type' => 'page'];
$committee = wp_create_category('Committee');
add_term_meta($committee, 'favidid_access', 'board');

$ids['before'] = $add('Signpost before', 'Open', ['post_date' => '2020-05-01']);
$ids['after'] = $add('Signpost after', 'Open', ['post_date' => '2020-05-03']);
$ids['post'] = $post = $add('Zorble post', 'Zorble quux', $board + [
    'post_excerpt' => 'Zorble excerpt',
    'post_name' => 'closed-plorf',
    'post_date' => '2020-05-02',
    'tags_input' => ['Zorble tag'],
]);
stick_post($post);
$categories = [1, wp_create_category('Minutes', $committee)];
$ids['filed'] = $add('Zorble filed', 'Zorble', ['post_category' => $categories, 'post_name' => 'filed']);
$ids['page'] = $add('Zorble page', 'Zorble', $board + $page + ['post_name' => 'closed']);
$ids['child'] = $add('Zorble child', 'Zorble', $page + ['post_parent' => $ids['page'], 'post_name' => 'child']);
$file = ['post_title' => 'Zorble file', 'post_mime_type' => 'text/plain', 'post_name' => 'file'];
$ids['file'] = wp_insert_attachment($file, 'a.txt', $post);
foreach (['trackback', 'pingback', 'comment'] as $type) {
    $comment = wp_insert_comment([
        'comment_post_ID' => $post,
        'comment_type' => $type,
        'comment_content' => '<strong>Zorble</strong>',
        'comment_author_url' => 'https://example.com/Zorble',
    ]);
}
foreach (['latest-posts', 'latest-comments', 'page-list', 'tag-cloud'] as $name) {
    $ids[strtr($name, '-', '_')] = $add($name, "<!-- wp:$name /-->", $page);
}

$block = fn($text) => "<!-- wp:favidid/members-only {\"access\":\"board\"} -->$text<!-- /wp:favidid/members-only -->";
$code = fn($text) => "[favidid_members group=\"board\"]{$text}[/favidid_members]";
$parts = [
    'block' => $block('<p>Zorble frobnitz https://example.com/Zorble.mp3</p>'),
    'shortcode' => $code('Zorble'),
    'paged' => $code('one<!--nextpage-->Zorble'),
    'more' => $code('Zorble<!--more-->two'),
    'ranked' => 'alpha and beta ' . $code('alpha beta'),
];
foreach ($parts as $name => $text) {
    $ids[$name] = $add("Signpost $name", "Visible $text", ['post_date' => '2019-01-01']);
}
$add('Signpost rival', 'beta and alpha', ['post_date' => '2019-06-01']);
$reusable = $add('Reusable', $code($code('one') . 'Zorble'), ['post_type' => 'wp_block']);
$ids['reusing'] = $add('Reusing', "<!-- wp:block {\"ref\":$reusable} /-->", $page);
$ids['navigation'] = $add('Navigation', "<!-- wp:navigation {\"ref\":$post} /-->", ['post_status' => 'draft']);
$in_full = '{"postsToShow":99,"displayPostContent":true,"displayPostContentRadio":"full_post"}';
$ids['full_posts'] = $add('In full', "<!-- wp:latest-posts $in_full /-->", ['post_status' => 'draft']);

$tag = wp_get_post_tags($post)[0]->term_id;
$urls = [
    'rest' => rest_url(),
    'month' => get_month_link(2020, 5),
    'author' => get_author_posts_url(1),
    'category' => get_category_link(1),
    'tag_url' => get_tag_link($tag),
    'post_feed' => get_post_comments_feed_link($post),
    'category_feed' => get_category_feed_link(1),
    'comments_feed' => get_feed_link('comments_rss2'),
    'embed' => get_post_embed_url($post),
    'oembed' => get_oembed_endpoint_url(get_permalink($post)),
    'sitemap' => get_sitemap_url('posts', 'post'),
    'tag_sitemap' => get_sitemap_url('taxonomies', 'post_tag'),
    'paged_2' => get_permalink($ids['paged']) . ($given ? '2/' : '&page=2'),
    'trackback' => $given ? get_permalink($post) . 'trackback/' : site_url("wp-trackback.php?p=$post"),
];
foreach (['rss2', 'atom', 'rdf'] as $name) {
    $urls["{$name}_feed"] = get_feed_link($name);
}
foreach ($ids as $name => $id) {
    $urls["{$name}_url"] = get_permalink($id);
}
return $ids + compact('tag', 'comment') + array_map('wp_make_link_relative', $urls);
