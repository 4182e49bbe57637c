<?php

/**
 * Files for members. The web server sends a file without asking WordPress, so only a gate on its folder can close it.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

const MOVES = 'favidid_moves';

add_filter('attachment_fields_to_edit', __NAMESPACE__ . '\show_folder_field', 10, 2);
add_filter('attachment_fields_to_save', __NAMESPACE__ . '\save_folder_field', 10, 2);
add_filter('content_save_pre', __NAMESPACE__ . '\relink'); // an editor that was open still has the old address

/**
 * Return the weakest reader who can open a URL path: null for a stranger, or a member with its gates' groups.
 */
function reader_of(string $path): ?array
{
    $covers = fn($folder) => strpos("$path/", rtrim($folder, '/') . '/') === 0;
    $gates = array_filter(
        site()['gates'] ?? [],
        fn($gate) => $gate['is_proven'] && $covers($gate['path']) && !array_filter($gate['public'] ?? [], $covers)
    );
    return $gates ? ['groups' => array_values(array_filter(array_column($gates, 'group'), 'is_string'))] : null;
}

/**
 * Return the paths of the files that someone can open who cannot see the post's link to them.
 */
function exposed_files(\WP_Post $post): array
{
    $rules = all_rules($post);
    return array_filter(linked_files($post->post_content), static function (string $path) use ($post, $rules): bool {
        $reader = reader_of($path);
        return array_filter($rules, fn($rule) => $rule !== '' && !passes($reader, $rule))
            || !in_array($path, linked_files(text_for($reader, $post->post_content)), true);
    });
}

/**
 * Return the URL paths of the site's own files that a text links to or shows.
 */
function linked_files(string $text): array
{
    $host = preg_quote(preg_replace('/^www\./i', '', (string) parse_url(home_url(), PHP_URL_HOST)), '~');
    $start = "(?://(?:www\\.)?$host(?::\\d+)?|(?<==[\"']))";
    preg_match_all("~$start(/(?!/)[^\"'<>\\s?#\\]]*\\.(?!php|html?)\\w{2,5})(?![\\w/-]|\\.\\w)~i", $text, $found);
    return array_values(array_unique(array_map('rawurldecode', $found[1])));
}

function uploads_path(string $file = ''): string
{
    return rawurldecode((string) parse_url(wp_get_upload_dir()['baseurl'], PHP_URL_PATH)) . "/$file";
}

/**
 * Return who can open each protected folder of the uploads, by its path from there. Inner folders come later.
 */
function protected_folders(): array
{
    $folders = [];
    foreach (site()['gates'] ?? [] as $gate) {
        if (strpos($gate['path'], uploads_path()) === 0 && ($reader = reader_of($gate['path']))) {
            $names = array_map(fn($group) => choices()[rule_for_group($group)] ?? $group, $reader['groups']);
            $folders[substr($gate['path'], strlen(uploads_path())) . '/'] = implode(', ', $names) ?: t('All members');
        }
    }
    return $folders;
}

function folder_of(int $id): string
{
    $file = (string) get_post_meta($id, '_wp_attached_file', true);
    $above = array_filter(array_keys(protected_folders()), fn($folder) => strpos($file, $folder) === 0);
    return (string) end($above);
}

function show_folder_field(array $fields, \WP_Post $file): array
{
    if (($folders = protected_folders()) && current_user_can('edit_post', $file->ID)) {
        [$name, $id] = ["attachments[$file->ID][favidid_folder]", "attachments-$file->ID-favidid_folder"];
        $field = select_field($name, ['' => t('Everyone')] + $folders, folder_of($file->ID), $id);
        $fields['favidid_folder'] = ['label' => html(t('Who can open this')), 'input' => 'html', 'html' => $field];
    }
    return $fields;
}

function save_folder_field(array $post, array $sent): array
{
    [$id, $folder] = [(int) $post['ID'], wp_unslash($sent['favidid_folder'] ?? null)];
    if (is_string($folder) && $folder !== folder_of($id) && ($folder === '' || isset(protected_folders()[$folder]))) {
        // A folder for each file, so that no name is taken.
        $place = ($folder === '' ? get_the_date('Y/m/', $id) : $folder) . $id;
        move_file($id, $place);
        $reader = $folder === '' ? null : reader_of(uploads_path($place));
        delete_post_meta($id, META);
        add_rules('post', [$id], array_slice(rules_passed_by($reader), ($reader['groups'] ?? []) ? 2 : 1));
    }
    return $post;
}

/**
 * Move an attachment with all its sizes to a folder of the uploads, and correct the links to it.
 */
function move_file(int $id, string $folder): void
{
    $file = (string) get_post_meta($id, '_wp_attached_file', true);
    [$top, $details] = [wp_get_upload_dir()['basedir'], wp_get_attachment_metadata($id) ?: []];
    $moves = [];
    foreach (files_of($id, $file, $details) as $old) {
        $new = "$folder/" . wp_basename($old);
        if (!wp_mkdir_p("$top/$folder") || file_exists("$top/$new") || !@rename("$top/$old", "$top/$new")) {
            array_map(fn($from, $to) => rename("$top/$to", "$top/$from"), array_keys($moves), $moves);
            wp_die(html(t('%(file)s could not be moved, and is as open as before.', ['file' => "$top/$old"])));
        }
        $moves[$old] = $new;
    }
    update_post_meta($id, '_wp_attached_file', wp_slash($moves[$file]));
    if (isset($details['file'])) {
        wp_update_attachment_metadata($id, ['file' => $moves[$file]] + $details);
    }
    set_transient(MOVES, array_diff_key(get_transient(MOVES) ?: [], $moves) + $moves, DAY_IN_SECONDS);
    relink_posts(array_keys($moves));
}

/**
 * Return an attachment's file and its copies: other sizes, earlier edits, and those of plugins that convert pictures.
 */
function files_of(int $id, string $file, array $details): array
{
    $edits = get_post_meta($id, '_wp_attachment_backup_sizes', true) ?: [];
    $sizes = array_column([...array_values($details['sizes'] ?? []), ...array_values($edits)], 'file');
    $files = [$file];
    foreach ([$file, $details['original_image'] ?? $file, ...$sizes] as $name) {
        $path = substr($file, 0, -strlen(wp_basename($file))) . wp_basename($name);
        $exists = fn($copy) => is_file(wp_get_upload_dir()['basedir'] . "/$copy");
        array_push($files, ...array_filter([$path, "$path.webp", "$path.avif"], $exists));
    }
    return array_unique($files);
}

function relink_posts(array $files): void
{
    global $wpdb;
    $links = fn($file) => $wpdb->prepare('post_content LIKE %s', '%' . $wpdb->esc_like(uploads_path($file)) . '%');
    foreach (select_ids("SELECT ID FROM $wpdb->posts WHERE " . implode(' OR ', array_map($links, $files))) as $id) {
        $wpdb->update($wpdb->posts, ['post_content' => relink(get_post($id)->post_content)], ['ID' => $id]);
        clean_post_cache($id);
    }
}

/**
 * Return the text with the new addresses of the files that were moved in the last day.
 */
function relink($text)
{
    foreach (get_transient(MOVES) ?: [] as $old => $new) {
        if (is_string($text) && !file_exists(wp_get_upload_dir()['basedir'] . "/$old")) {
            $pattern = '~' . preg_quote(uploads_path($old), '~') . '(?![\w/-]|\.\w)~';
            $text = preg_replace_callback($pattern, fn() => uploads_path($new), $text) ?? $text;
        }
    }
    return $text;
}
