# What `make papers` runs: maps of the seven catalog models, and every numerical example of their papers.
# docs/papers.md sets the results beside what the papers print.
sweeps:
  # Noise maps
  lv_three_noise:
    model: lv_three_noise
    grid: {rho1: &to_1_5 {from: 0, to: 1.5, points: 25}, rho2: *to_1_5}
  holling2:
    model: holling2
    grid: {sigma1: &to_1_2 {from: 0, to: 1.2, points: 25}, sigma2: *to_1_2}
    horizon: 1000
  crowley_martin:
    model: crowley_martin
    title: Crowley–Martin predation, at the conversion rate of Figure 6(b)
    parameters: {f: 0.6 + 0.02*sin(t)}
    grid: {sigma1: &to_2_4 {from: 0, to: 2.4, points: 25}, delta1: *to_1_2}
  stage_structured:
    model: stage_structured
    parameters: {sigma21: sigma11}
    grid: {sigma11: {from: 0, to: 1.8, points: 25}, sigma31: *to_2_4}
    horizon: 1000
  lv_centred_g1:
    model: lv_centred_g1
    grid: {sigma1: &to_0_6 {from: 0, to: 0.6, points: 25}, sigma2: *to_0_6}
    horizon: 1000
  lv_centred_g2: &slow
    model: lv_centred_g2
    grid: {sigma1: &to_3 {from: 0, to: 3, points: 25}, sigma2: *to_3}
    horizon: 3000
    dt: 0.1
  lv_centred_g3: {<<: *slow, model: lv_centred_g3}

  # Further maps, where a paper makes a point of a parameter
  li_guo_rescue:
    model: lv_three_noise
    title: Noise in the predator's competition rescues the prey, in system (3.5)
    grid: {mu2: *to_2_4, a1: {from: 0.02, to: 0.5, points: 25}}
  li_guo_dependent_predator:
    model: lv_three_noise
    title: A predator that needs its prey, in system (3.4)
    parameters: {b1: 0.3, c1: 0.25, a2: -0.1, b2: 0.25, c2: 0.24}
    grid: {mu1: *to_2_4, a1: {from: -0.15, to: 0.57, points: 25}}
    horizon: 1000
  crowley_martin_conversion:
    model: crowley_martin
    title: Crowley–Martin predation and the mean conversion rate f0
    parameters: {f: f0 + 0.02*sin(t)}
    grid: {f0: {from: 0.05, to: 2.45, points: 25}, delta1: *to_2_4}
  crowley_martin_saturation:
    model: crowley_martin
    title: Crowley–Martin predation with constant rates, and the handling time a
    parameters: {r: 1.8, k: 0.7, omega: 0.1, f: 0.45, g: 0.2, h: 0.2, b: 0.4, sigma1: 0.05, sigma2: 0.02, delta2: 0.04}
    grid: {a: {from: 0.25, to: 6.25, points: 25}, delta1: {from: 0, to: 1.44, points: 25}}
  crowley_martin_attractivity:
    model: crowley_martin
    title: Crowley–Martin predation where the conditions of Theorem 7 hold
    parameters: {k: 1.2, a: 1, b: 1, h: 1.4, g: 0.1, sigma2: 0, delta2: 0}
    grid: {sigma1: {from: 0, to: 2.4, points: 13}, delta1: {from: 0, to: 0.9, points: 13}}
  stage_structured_quadratic:
    model: stage_structured
    title: Stage-structured prey, with linear against quadratic noise
    parameters: {sigma11: linear, sigma21: linear, sigma31: linear, sigma12: quadratic, sigma22: quadratic, sigma32: quadratic}
    grid: {linear: *to_1_2, quadratic: *to_1_5}

  # Li & Guo (2022)
  li_guo_figure_01: &li_guo
    model: lv_three_noise
    title: Li & Guo, Figure 1
    parameters: &system_3_1 {a1: -0.1, b1: 0.3, c1: 0.25, a2: -0.1, b2: 0.25, c2: 0.1}
    horizon: 1000
    trajectories: {horizon: 200}
  li_guo_figure_02: {<<: *li_guo, title: "Li & Guo, Figure 2", parameters: &system_3_2 {<<: *system_3_1, a2: 0.2}}
  li_guo_figure_03: {<<: *li_guo, title: "Li & Guo, Figure 3", parameters: {<<: *system_3_2, mu2: 1}}
  li_guo_figure_04: {<<: *li_guo, title: "Li & Guo, Figure 4", parameters: {<<: *system_3_2, rho1: 2}}
  li_guo_figure_05: {<<: *li_guo, title: "Li & Guo, Figure 5", parameters: &system_3_3 {<<: *system_3_1, a1: 0.2}}
  li_guo_figure_06: {<<: *li_guo, title: "Li & Guo, Figure 6", parameters: {<<: *system_3_3, mu1: 1}}
  li_guo_figure_07: {<<: *li_guo, title: "Li & Guo, Figure 7", parameters: {<<: *system_3_3, rho2: 1}}
  li_guo_figure_08: {<<: *li_guo, title: "Li & Guo, Figure 8", parameters: &system_3_4 {<<: *system_3_1, a1: 0.37, c2: 0.24}}
  li_guo_figure_09: {<<: *li_guo, title: "Li & Guo, Figure 9", parameters: {<<: *system_3_4, mu1: 2}}
  li_guo_figure_10: {<<: *li_guo, title: "Li & Guo, Figure 10", parameters: {<<: *system_3_4, rho2: 1}}
  li_guo_figure_11: {<<: *li_guo, title: "Li & Guo, Figure 11", parameters: {a1: 0.2}}
  li_guo_figure_12: {<<: *li_guo, title: "Li & Guo, Figure 12", parameters: {a1: 0.2, rho1: 1}}
  li_guo_figure_13: {<<: *li_guo, title: "Li & Guo, Figure 13", parameters: {a1: 0.2, mu2: 2}}
  li_guo_figure_14: {<<: *li_guo, title: "Li & Guo, Figure 14", parameters: {}}
  li_guo_figure_15: {<<: *li_guo, title: "Li & Guo, Figure 15", parameters: {mu1: 1.1}}
  li_guo_figure_16: {<<: *li_guo, title: "Li & Guo, Figure 16", parameters: {mu2: 1}}
  li_guo_figure_17: {<<: *li_guo, title: "Li & Guo, Figure 17", parameters: {rho1: 1}}
  li_guo_figure_18: {<<: *li_guo, title: "Li & Guo, Figure 18", parameters: {rho2: 1.1}}

  # Kadhim & Yasir (2025)
  kadhim_yasir_figure_1: &kadhim_yasir
    model: holling2
    title: Kadhim & Yasir, Figure 1
    parameters: {sigma1: 0.05, sigma2: 0.05}
    horizon: 1000
    trajectories: {horizon: 300}
  kadhim_yasir_stationary: {<<: *kadhim_yasir, title: "Kadhim & Yasir, the example of Theorem 4.2", parameters: {}}
  kadhim_yasir_figure_2: {<<: *kadhim_yasir, title: "Kadhim & Yasir, Figure 2", parameters: {sigma2: 0.7}}
  kadhim_yasir_extinction: {<<: *kadhim_yasir, title: "Kadhim & Yasir, the example of Theorem 4.4(1)", parameters: {sigma1: 0.9, sigma2: 0.2}}

  # Zhang, Chen & Gao (2016). Figure 1's four panels differ in a and b, whose values are not printed.
  zhang_chen_gao_figure_1: &zhang_chen_gao
    model: crowley_martin
    title: Zhang, Chen & Gao, Figure 1
    parameters:
      r: 0.4 + 0.1*sin(t)
      f: 0.2 + 0.02*sin(t)
      sigma1: sqrt(2*(0.5 + 0.02*sin(t)))
      sigma2: sqrt(2*(0.3 + 0.02*sin(t)))
      delta1: sqrt(2*(0.4 + 0.02*sin(t)))
      delta2: sqrt(2*(0.3 + 0.02*sin(t)))
    trajectories: {horizon: 100}
  zhang_chen_gao_figure_2:
    <<: *zhang_chen_gao
    title: Zhang, Chen & Gao, Figure 2
    parameters:
      f: 0.2 + 0.02*sin(t)
      delta1: sqrt(2*(0.8 + 0.02*sin(t)))
      delta2: sqrt(2*(0.3 + 0.02*sin(t)))
  zhang_chen_gao_figure_3: {<<: *zhang_chen_gao, title: "Zhang, Chen & Gao, Figure 3", parameters: {}}
  zhang_chen_gao_figure_4:
    <<: *zhang_chen_gao
    title: Zhang, Chen & Gao, Figure 4
    parameters:
      f: 1.12 + 0.02*sin(t)
      sigma1: 0.05 + 0.02*sin(t)
      sigma2: 0.02 + 0.01*sin(t)
      delta1: 0.06 + 0.01*sin(t)
      delta2: 0.04 + 0.02*sin(t)
  zhang_chen_gao_figure_5ab: &two_starts
    model: crowley_martin
    title: Zhang, Chen & Gao, Figure 5(a, b)
    parameters: &figure_5
      f: 1.12 + 0.02*sin(t)
      h: 0.05 + 0.01*sin(t)
      delta1: sqrt(2*(0.04 + 0.02*sin(t)))
      sigma2: 0
      delta2: 0
    initial: {x: 2, y: 0.6}
    trajectories: {paths: 1, horizon: 50, second_start: {x: 0.5, y: 6}}
  zhang_chen_gao_figure_5cd:
    <<: *two_starts
    title: Zhang, Chen & Gao, Figure 5(c, d)
    parameters:
      <<: *figure_5
      sigma2: sqrt(2*(0.06 + 0.01*sin(t)))
      delta2: sqrt(2*(0.03 + 0.02*sin(t)))
  zhang_chen_gao_figure_6a: {<<: *zhang_chen_gao, title: "Zhang, Chen & Gao, Figure 6(a)", parameters: {f: 0.05 + 0.02*sin(t)}}
  zhang_chen_gao_figure_6b: {<<: *zhang_chen_gao, title: "Zhang, Chen & Gao, Figure 6(b)", parameters: {f: 0.6 + 0.02*sin(t)}}
  zhang_chen_gao_figure_6c: {<<: *zhang_chen_gao, title: "Zhang, Chen & Gao, Figure 6(c)", parameters: {f: 2.2 + 0.02*sin(t)}}

  # Zhang, Kang & Geng (2025)
  zhang_kang_geng_figure_1: &zhang_kang_geng
    model: stage_structured
    title: Zhang, Kang & Geng, Figure 1 (Example 5.1, sigma = 0.01)
    trajectories: {horizon: 200}
  zhang_kang_geng_figure_1_as_printed:
    <<: *zhang_kang_geng
    title: Zhang, Kang & Geng, Figure 1 (Example 5.1, sigma² = 0.01)
    parameters: {sigma11: 0.1, sigma21: 0.1, sigma31: 0.1, sigma12: 0.1, sigma22: 0.1, sigma32: 0.1}
  zhang_kang_geng_figure_2:
    <<: *zhang_kang_geng
    title: Zhang, Kang & Geng, Figure 2 (Example 5.2)
    parameters: {sigma11: 2, sigma21: 2}
  zhang_kang_geng_figure_3_linear:
    <<: *zhang_kang_geng
    title: Zhang, Kang & Geng, Figure 3 (Example 5.3, linear noise)
    parameters: {sigma11: 0.1, sigma21: 0.1, sigma31: 0.1, sigma12: 0, sigma22: 0, sigma32: 0}
  zhang_kang_geng_figure_3_quadratic:
    <<: *zhang_kang_geng
    title: Zhang, Kang & Geng, Figure 3 (Example 5.3, quadratic noise)
    parameters: {sigma11: 0.1, sigma21: 0.1, sigma31: 0.1, sigma12: 1, sigma22: 1, sigma32: 1}
    horizon: 2000

  # Wang, Lv & Zou. Figures 6, 11 and 16 give no intensities, and take the catalog's.
  wang_lv_zou_figure_01: &g1
    model: lv_centred_g1
    title: Wang, Lv & Zou, Figure 1
    parameters: {sigma1: 0.02, sigma2: 0.02}
    horizon: 1000
    trajectories: {horizon: 300}
  wang_lv_zou_figure_02: {<<: *g1, title: "Wang, Lv & Zou, Figure 2", parameters: {sigma1: 0.15, sigma2: 0.15}}
  wang_lv_zou_figure_03: {<<: *g1, title: "Wang, Lv & Zou, Figure 3", parameters: {sigma1: 0.3, sigma2: 0.3}}
  wang_lv_zou_figure_04: {<<: *g1, title: "Wang, Lv & Zou, Figure 4", parameters: {sigma1: 0.3, sigma2: 0.3}}
  wang_lv_zou_figure_05: {<<: *g1, title: "Wang, Lv & Zou, Figure 5", parameters: {sigma1: 0.2, sigma2: 0.2}}
  wang_lv_zou_figure_06: {<<: *g1, title: "Wang, Lv & Zou, Figure 6", parameters: {}}
  wang_lv_zou_figure_07: &g2
    model: lv_centred_g2
    title: Wang, Lv & Zou, Figure 7
    parameters: {sigma1: 0.8, sigma2: 0.8}
    horizon: 1000
    trajectories: {horizon: 300}
  wang_lv_zou_figure_08: {<<: *g2, title: "Wang, Lv & Zou, Figure 8", parameters: {sigma1: 0.25, sigma2: 0.25}}
  wang_lv_zou_figure_09: {<<: *g2, title: "Wang, Lv & Zou, Figure 9", parameters: {sigma1: 0.15, sigma2: 0.1}}
  wang_lv_zou_figure_10: {<<: *g2, title: "Wang, Lv & Zou, Figure 10", parameters: {sigma1: 1.6, sigma2: 1.4}}
  wang_lv_zou_figure_11: {<<: *g2, title: "Wang, Lv & Zou, Figure 11", parameters: {}}
  wang_lv_zou_figure_12: &g3
    model: lv_centred_g3
    title: Wang, Lv & Zou, Figure 12
    parameters: {sigma1: 0.04, sigma2: 0.035}
    horizon: 1000
    trajectories: {horizon: 300}
  wang_lv_zou_figure_13: {<<: *g3, title: "Wang, Lv & Zou, Figure 13", parameters: {sigma1: 0.9, sigma2: 1.2}}
  wang_lv_zou_figure_14: {<<: *g3, title: "Wang, Lv & Zou, Figure 14", parameters: {sigma1: 1.25, sigma2: 1.6}}
  wang_lv_zou_figure_15: {<<: *g3, title: "Wang, Lv & Zou, Figure 15", parameters: {sigma1: 1.1, sigma2: 1.5}}
  wang_lv_zou_figure_16: {<<: *g3, title: "Wang, Lv & Zou, Figure 16", parameters: {}}
