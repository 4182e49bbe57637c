<?php

/**
 * The choice of who can read a post or a category, in the block editor, the classic editor and the lists of wp-admin.
 */

namespace FaviDiD;

defined('ABSPATH') || exit;

add_action('init', __NAMESPACE__ . '\register_rule');
add_filter('is_protected_meta', fn($is_protected, $key) => $is_protected || $key === META, 10, 2);
add_filter('update_post_metadata', __NAMESPACE__ . '\delete_empty_rule', 10, 4);
add_action('rest_api_init', __NAMESPACE__ . '\extend_rest');
add_action('enqueue_block_editor_assets', __NAMESPACE__ . '\load_editor_script');
add_action('add_meta_boxes', __NAMESPACE__ . '\add_box');
add_action('pre_post_update', __NAMESPACE__ . '\save_box'); // before the post is published
add_filter('display_post_states', __NAMESPACE__ . '\label_in_list', 10, 2);
add_action('category_add_form_fields', __NAMESPACE__ . '\show_category_field');
add_action('category_edit_form_fields', __NAMESPACE__ . '\show_category_field');
add_action('saved_category', __NAMESPACE__ . '\save_category');

function choices(): array
{
    $choices = ['' => t('Everyone'), MEMBERS => t('All members')];
    foreach (groups() as $name => $label) {
        $choices[rule_for_group((string) $name)] = t('Group: %(name)s', ['name' => $label]);
    }
    return $choices;
}

function closable_types(): array
{
    return array_diff(array_filter(get_post_types(), 'is_post_type_viewable'), ['attachment']);
}

function register_rule(): void
{
    register_post_meta('', META, [
        'type' => 'string',
        'single' => true,
        'show_in_rest' => ['schema' => ['context' => ['edit']]],
        'auth_callback' => fn($is_allowed, $key, $post_id) => current_user_can('edit_post', $post_id),
    ]);
}

/**
 * The block editor sends "" for everyone.
 */
function delete_empty_rule($result, $post_id, $key, $value)
{
    if ($key !== META || $value !== '') {
        return $result;
    }
    delete_post_meta($post_id, META);
    return true;
}

function extend_rest(): void
{
    register_rest_field(closable_types(), 'favidid_notes', [
        'get_callback' => fn($post, $name, $request) => $request['context'] === 'edit' && isset($post['id'])
            ? notes(get_post($post['id']))
            : null,
        'schema' => ['type' => 'object', 'context' => ['edit'], 'readonly' => true],
    ]);
    foreach (closable_types() as $type) {
        add_filter("rest_pre_insert_$type", __NAMESPACE__ . '\close_before_publishing', 10, 2);
    }
}

/**
 * REST stores meta only after it has published the post, and other plugins mail or share a post at that moment.
 */
function close_before_publishing($post, \WP_REST_Request $request)
{
    $rule = $request['meta'][META] ?? '';
    if ($post instanceof \stdClass && is_string($rule) && $rule !== '') {
        $post->meta_input[META] = $rule;
    }
    return $post;
}

/**
 * Return what an editor should know about a saved post: what else closes it, and a warning about its files.
 */
function notes(\WP_Post $post): array
{
    $inherited = inherited_rules($post);
    $more = array_map(fn($rule) => [$rule, $post->post_title], array_slice(get_post_meta($post->ID, META), 1));
    $lines = [];
    foreach ([...$inherited, ...$more] as [$rule, $name]) {
        $who = is_string($rule) ? choices()[$rule] ?? $rule : '?';
        $lines[] = t('Closed by “%(name)s”: %(who)s', ['name' => wp_specialchars_decode($name), 'who' => $who]);
    }
    $files = implode(', ', array_map('wp_basename', exposed_files($post)));
    $warning = t('These files are open to people who cannot read the page: %(files)s.', ['files' => $files])
        . ' ' . t('To close one, find it in the Media Library and choose who can open it.');
    return ['inherited' => array_values(array_unique($lines)), 'warning' => $files === '' ? '' : $warning];
}

function load_editor_script(): void
{
    $needs = ['wp-blocks', 'wp-block-editor', 'wp-components', 'wp-data', 'wp-element', 'wp-plugins'];
    $screen = get_current_screen();
    $has_choice = $screen && $screen->base === 'post' && in_array($screen->post_type, closable_types(), true)
        && post_type_supports($screen->post_type, 'custom-fields');
    $needs = $has_choice ? [...$needs, 'wp-edit-post'] : $needs;
    wp_enqueue_script('favidid', plugins_url('editor.js', __FILE__), $needs, md5_file(__DIR__ . '/editor.js'));
    $options = [];
    foreach (choices() as $value => $label) {
        $options[] = ['value' => (string) $value, 'label' => $label];
    }
    $words = [
        'who' => t('Who can read this'),
        'part' => t('For members'),
        'partHelp' => t('Only members see the blocks inside this one.'),
        'status' => t('Who is signed in'),
        'statusExample' => t('Signed in as %(name)s', ['name' => '…']) . ' · ' . t('Sign out'),
    ];
    $data = ['options' => $options, 'words' => $words, 'hasChoice' => $has_choice, 'problem' => problem()];
    wp_add_inline_script('favidid', 'var favidid = ' . wp_json_encode($data, JSON_HEX_TAG) . ';', 'before');
}

/**
 * The block editor shows this box only for a type without custom fields, whose meta REST does not save.
 */
function add_box(string $type): void
{
    if (in_array($type, closable_types(), true)) {
        $only_classic = ['__back_compat_meta_box' => post_type_supports($type, 'custom-fields')];
        add_meta_box('favidid', 'FaviDiD', __NAMESPACE__ . '\show_box', null, 'side', 'high', $only_classic);
    }
}

function show_box(\WP_Post $post): void
{
    $notes = notes($post);
    printf('<p>%s<br>%s</p>', rule_label(), rule_field(get_post_meta($post->ID, META, true), "post-$post->ID"));
    foreach ($notes['inherited'] as $line) {
        printf('<p>%s</p>', html($line));
    }
    if ($notes['warning'] !== '') {
        printf('<div class="notice notice-warning inline"><p>%s</p></div>', html($notes['warning']));
    }
}

function save_box(int $id): void
{
    if (($rule = sent_rule("post-$id")) !== null && current_user_can('edit_post', $id)) {
        save_rule('post', $id, $rule);
    }
}

function label_in_list(array $states, $post): array
{
    return $post && is_closed($post->ID) ? $states + ['favidid' => html(t('For members'))] : $states;
}

function show_category_field($term): void
{
    $field = rule_field($term instanceof \WP_Term ? get_term_meta($term->term_id, META, true) : '', 'category');
    $form = $term instanceof \WP_Term
        ? '<tr class="form-field"><th scope="row">%s</th><td>%s<p class="description">%s</p></td></tr>'
        : '<div class="form-field">%s%s<p>%s</p></div>';
    printf($form, rule_label(), $field, html(t('This applies to its posts and to the categories below it.')));
}

function save_category(int $id): void
{
    if (($rule = sent_rule('category')) !== null && current_user_can('edit_term', $id)) {
        save_rule('term', $id, $rule);
    }
}

function rule_label(): string
{
    return sprintf('<label for="favidid_rule">%s</label>', html(t('Who can read this')));
}

function rule_field($current, string $subject): string
{
    $nonce = sprintf('<input type="hidden" name="favidid_nonce" value="%s">', wp_create_nonce("favidid-$subject"));
    return select_field('favidid_rule', choices(), is_string($current) ? $current : NOBODY) . $nonce;
}

/**
 * Return the rule that our field has sent for this subject, or null if the form had no such field, as in Quick Edit.
 */
function sent_rule(string $subject): ?string
{
    $is_sent = is_string($_POST['favidid_rule'] ?? null) && is_string($_POST['favidid_nonce'] ?? null);
    return $is_sent && wp_verify_nonce($_POST['favidid_nonce'], "favidid-$subject")
        ? wp_unslash($_POST['favidid_rule'])
        : null;
}

function save_rule(string $kind, int $id, string $rule): void
{
    if ($rule === '') {
        delete_metadata($kind, $id, META);
    } elseif ($rule !== get_metadata($kind, $id, META, true)) { // or a second rule, handed down, would be lost
        update_metadata($kind, $id, META, wp_slash($rule));
    }
}
