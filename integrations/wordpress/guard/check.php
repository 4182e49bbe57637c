<?php

/**
 * The plugin's half of the doctor's test: make a closed post, list the roads to it, and delete it afterwards.
 *
 * Only a session file that the Planet has marked as a probe gets an answer. Rows are written straight to the database,
 * so that no other plugin mails or shares a new post.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const CHECK_SLUG = 'favidid-check-';

add_action('wp_loaded', __NAMESPACE__ . '\answer_doctor');
add_action('favidid_end_check', __NAMESPACE__ . '\end_check');

function answer_doctor(): void
{
    if (!isset($_GET['favidid-check']) || (session()['probe'] ?? false) !== true) {
        return;
    }
    end_check(session()['id']);
    if ($_GET['favidid-check'] !== 'start') {
        wp_send_json(['favidid' => 1]);
    }
    wp_schedule_single_event(session()['expires'], 'favidid_end_check', [session()['id']]); // if the doctor is cut off
    $answer = ['favidid' => 1, 'active' => FAVIDID_IS_ACTIVE, 'home' => home_url()];
    remove_filter('get_post_status', __NAMESPACE__ . '\report_as_private', PHP_INT_MAX); // for the real addresses
    wp_send_json($answer + ['closed' => own_closed_addresses(), 'roads' => start_check(session())]);
}

/**
 * Return the addresses of a few of the site's own closed posts, of which a cache may still hold a public copy.
 */
function own_closed_addresses(): array
{
    global $wpdb;
    $closed = id_list(closed_to(null)['posts']);
    return array_values(array_map('get_permalink', select_ids("SELECT ID FROM $wpdb->posts WHERE ID IN $closed
        AND post_status = 'publish' AND post_type IN ('post', 'page') ORDER BY post_modified DESC LIMIT 5")));
}

/**
 * Make the test's posts, and return the roads: an address, the word that gives the post away, and any request body.
 */
function start_check(array $probe): array
{
    global $wpdb;
    [$secret, $term, $marker] = str_split(strtr(bin2hex(random_bytes(24)), '0123456789', 'ghijklmnop'), 16);
    [$slug, $group] = [CHECK_SLUG . $probe['id'], $probe['groups'][0]];

    // The guid gives it away even where the title and the text are masked.
    $post = insert_row("$slug-$marker", $secret, "$secret $term", ['post_status' => 'draft', 'guid' => $secret]);
    $wpdb->insert($wpdb->postmeta, ['post_id' => $post, 'meta_key' => META, 'meta_value' => $group]);
    $wpdb->update($wpdb->posts, ['post_status' => 'publish'], ['ID' => $post]);
    $attached = ['post_type' => 'attachment', 'post_status' => 'inherit', 'post_parent' => $post];
    $file = insert_row("$slug-file", $secret, $secret, $attached + ['post_mime_type' => 'text/plain']);
    // This one is public, so its date keeps it out of the feeds and off the home page.
    $part = sprintf('<!-- wp:%s {"access":"%s"} -->%s<!-- /wp:%1$s -->', PART_BLOCK, $group, "$secret {$term}part");
    $old = ['post_date' => '1971-01-01 12:00:00', 'post_date_gmt' => '1971-01-01 12:00:00'];
    $open = insert_row("$slug-part", "FaviDiD {$marker}title", $part, $old);
    foreach (['trackback', 'comment'] as $type) {
        $wpdb->insert($wpdb->comments, [
            'comment_post_ID' => $post,
            'comment_type' => $type,
            'comment_author' => $secret,
            'comment_content' => "<strong>$secret</strong>",
            'comment_date' => current_time('mysql'),
            'comment_date_gmt' => current_time('mysql', true),
        ]);
    }
    $comment = $wpdb->insert_id;
    array_map('clean_post_cache', [$post, $file, $open]);
    clean_comment_cache($comment);

    [$page, $home] = [get_permalink($post), home_url('/')];
    $addresses = [
        $page,
        $home,
        get_month_link(0, 0),
        "$home?s=$term",
        "$home?s=$term&feed=rss2",
        ...array_map('get_feed_link', ['rss2', 'atom', 'rdf', 'comments_rss2']),
        get_post_comments_feed_link($post),
        get_post_embed_url($post),
        get_oembed_endpoint_url($page),
        get_permalink($file),
        ...array_map('rest_url', ['wp/v2/posts', "wp/v2/posts/$post", "wp/v2/media/$file"]),
        ...array_map('rest_url', ['wp/v2/comments', "wp/v2/comments/$comment", "wp/v2/posts/$open"]),
        add_query_arg('search', $term, rest_url('wp/v2/search')),
        get_permalink($open),
    ];
    $call = '<methodCall><methodName>mt.getTrackbackPings</methodName><params><param><value><int>%d</int></value>';
    $in_sitemap = get_option('permalink_structure') ? "$page<" : "?p=$post<";
    return [
        ...array_map(fn($address) => [$address, $secret], $addresses),
        ["$home?s={$term}part&feed=rss2", "{$marker}title"], // a theme may list other posts beside the results
        [get_sitemap_url('posts', 'post') ?: "$home?sitemap=posts", $in_sitemap],
        [site_url('xmlrpc.php'), $secret, sprintf("$call</param></params></methodCall>", $post)],
    ];
}

function insert_row(string $slug, string $title, string $content, array $more): int
{
    global $wpdb;
    $row = $more + ['post_name' => $slug, 'post_title' => $title, 'post_content' => $content];
    $row += array_fill_keys(['post_date', 'post_modified'], current_time('mysql'));
    $row += array_fill_keys(['post_date_gmt', 'post_modified_gmt'], current_time('mysql', true));
    $row += array_fill_keys(['post_excerpt', 'to_ping', 'pinged', 'post_content_filtered'], '');
    if (!$wpdb->insert($wpdb->posts, $row + ['comment_status' => 'closed', 'ping_status' => 'closed'])) {
        wp_die('The test post could not be stored.');
    }
    return $wpdb->insert_id;
}

function end_check(string $probe_id): void
{
    global $wpdb;
    $slugs = $wpdb->esc_like(CHECK_SLUG . $probe_id) . '-%';
    $ids = select_ids($wpdb->prepare("SELECT ID FROM $wpdb->posts WHERE post_name LIKE %s", $slugs));
    $posts = array_map('get_post', $ids);
    $comments = select_ids("SELECT comment_ID FROM $wpdb->comments WHERE comment_post_ID IN " . id_list($ids));
    $tables = [$wpdb->comments => 'comment_post_ID', $wpdb->posts => 'ID', $wpdb->postmeta => 'post_id'];
    foreach ($tables as $table => $column) {
        $wpdb->query("DELETE FROM $table WHERE $column IN " . id_list($ids));
    }
    array_map('clean_post_cache', $posts);
    clean_comment_cache($comments);
    wp_clear_scheduled_hook('favidid_end_check', [$probe_id]);
}
